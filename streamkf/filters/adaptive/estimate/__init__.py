"""The signal, told from the noise by a bank of Kalman filters."""
