"""What a feature table says about activities and people, before any model is fitted."""
