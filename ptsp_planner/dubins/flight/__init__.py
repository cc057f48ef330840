"""Tours that can be flown: from a runway, around no-fly zones, in wind, and split into sorties."""
