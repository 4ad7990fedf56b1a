"""Tables of people, joined to their scans."""
