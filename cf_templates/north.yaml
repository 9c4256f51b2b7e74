# What to_true_north adds.
variables:
  declination:
    long_name: magnetic declination that was applied, positive east
    units: degree
    coverage_content_type: auxiliaryInformation
