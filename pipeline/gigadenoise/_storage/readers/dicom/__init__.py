"""DICOM: by pydicom, or its simplest files by imageio where pydicom is not installed."""
