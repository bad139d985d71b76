"""Profiles: what is counted, the file that holds it, and the passes that it steers."""
