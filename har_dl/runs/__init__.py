"""The one owner of a run's and a sweep's folder: file names, formats, and what is finished."""
