"""From images and time series to connectivity."""
