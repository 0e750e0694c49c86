"""The pages and their servers."""
