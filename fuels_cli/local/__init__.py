"""Local segmentation, as denoisers, detectors, enlargers and segmenters share it."""
