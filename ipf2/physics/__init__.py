"""The physics of radar altimetry, from waveforms to heights and ice thickness, as functions of arrays."""
