"""Tables of places as people save them: sites, incumbents and earlier plans."""
