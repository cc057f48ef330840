"""Planning in space and time: one vehicle's motion through its stops, among reservations."""
