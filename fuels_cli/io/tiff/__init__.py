"""TIFF files, and the EXIF blocks that share their structure."""
