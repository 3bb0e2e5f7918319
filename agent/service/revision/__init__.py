"""Between revisions of a model: runs that are made again, and what differs between studies."""
