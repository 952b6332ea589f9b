"""The house with a day and a night zone, a hot water tank and PV."""
