"""From text and sheets to named columns."""
