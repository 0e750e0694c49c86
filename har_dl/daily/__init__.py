"""Recordings of days and weeks: whose they are, and what they hold by minute and by day."""
