"""What the plots of a calibration are drawn from."""
