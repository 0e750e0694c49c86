"""What people read about a sweep or a search."""
