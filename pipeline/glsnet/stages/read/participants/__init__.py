"""Stage 1: tables of people, joined to their scans."""
