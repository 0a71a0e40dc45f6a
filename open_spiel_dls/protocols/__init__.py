"""Playing on servers: ACPC dealers, and the HTTP interface of Slumbot."""
