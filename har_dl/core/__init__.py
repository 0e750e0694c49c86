"""What every layer uses: recordings, sensors, errors, files and the terminal."""
