"""Why runs crash: in a zone, at random, or in an outage."""
