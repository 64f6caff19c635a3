"""Images of many bands, which are denoised through the few spectra that they are made of."""
