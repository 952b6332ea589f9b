"""The problems of the load-shifting study (Malisani 2012), and their plans replayed on the FMU."""
