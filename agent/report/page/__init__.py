"""What goes on the page of a study, and on the list of studies."""
