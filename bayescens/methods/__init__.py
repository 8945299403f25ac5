"""The methods of inference. Each takes a `Problem`, and answers for every sample in it."""
