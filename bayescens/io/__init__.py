"""Reading and writing files: data, model files and saved fits."""
