"""How prices, weather and PV surplus are read from a file, a message or a service. Each offers `subject(site)`."""
