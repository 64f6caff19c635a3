"""The noise of an image: its model, its fit, and the transforms that make it white."""
