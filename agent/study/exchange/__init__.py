"""Points that go out to people, and results that come in from them."""
