"""What the pages for a phone share: their source in `static/`, and how they are served."""
