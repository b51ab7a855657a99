"""What lies ahead: prices, weather and demand."""
