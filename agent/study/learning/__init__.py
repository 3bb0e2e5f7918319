"""From runs to the next point, and to a bound. Nothing here makes a run."""
