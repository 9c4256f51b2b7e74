# The layout of write_cf's files, beyond what the Dataset itself says.

# The ACDD 1.3 attributes that only a deployment's owner knows.
from_the_owner:
  - id
  - naming_authority
  - institution
  - project
  - program
  - license
  - acknowledgement
  - comment
  - references
  - metadata_link
  - product_version
  - creator_name
  - creator_email
  - creator_url
  - creator_type
  - creator_institution
  - publisher_name
  - publisher_email
  - publisher_url
  - publisher_type
  - publisher_institution
  - contributor_name
  - contributor_role

horizontal:
  geospatial_bounds_crs: EPSG:4326
  geospatial_lat_units: degrees_north
  geospatial_lon_units: degrees_east

vertical:
  geospatial_bounds_vertical_crs: EPSG:5831 # Depth below the instantaneous water level.
  geospatial_vertical_positive: down
  geospatial_vertical_units: m
