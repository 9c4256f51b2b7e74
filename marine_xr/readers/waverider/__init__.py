"""Datawell Waverider buoys: Mk4 and MkIII, and the maker's exports."""
