"""Runs that are made elsewhere: handing out their points, and taking in their results."""
