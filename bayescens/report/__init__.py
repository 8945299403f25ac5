"""Results as tables for people, and as one HTML page."""
