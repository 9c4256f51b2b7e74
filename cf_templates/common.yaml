# Variables that several families share. marine_xr/core/templates.py describes the form.
attributes:
  Conventions: CF-1.11, ACDD-1.3
  # The table that compliance-checker 6.1 bundles. Naming another makes it download that one.
  standard_name_vocabulary: CF Standard Name Table v93
  keywords_vocabulary: GCMD Science Keywords
  platform_vocabulary: SeaVoX Platform Categories (NERC Vocabulary Server, L06)
  instrument_vocabulary: The maker's model names
  processing_level: Decoded from the instrument's own records, without quality control

variables:
  time:
    long_name: time
    standard_name: time
    axis: T
    units_metadata: "leap_seconds: none"
    coverage_content_type: coordinate
  fix_time:
    long_name: time of the position fix
    units_metadata: "leap_seconds: none"
    coverage_content_type: auxiliaryInformation
  elapsed:
    long_name: time since the first record
    units: s
    coverage_content_type: coordinate
  latitude:
    long_name: latitude
    standard_name: latitude
    units: degrees_north
    axis: Y
    coverage_content_type: coordinate
  longitude:
    long_name: longitude
    standard_name: longitude
    units: degrees_east
    axis: X
    coverage_content_type: coordinate
  depth:
    long_name: depth
    standard_name: depth
    units: m
    positive: down
    axis: Z
    coverage_content_type: coordinate
  station:
    long_name: instrument or station
    cf_role: timeseries_id
    coverage_content_type: referenceInformation
  trajectory_id:
    long_name: platform
    cf_role: trajectory_id
    coverage_content_type: referenceInformation

  pressure:
    long_name: sea water pressure
    standard_name: sea_water_pressure_due_to_sea_water
    units: dbar
    coverage_content_type: physicalMeasurement
  temperature:
    long_name: sea water temperature
    standard_name: sea_water_temperature
    units: degree_C
    units_metadata: "temperature: on_scale"
    coverage_content_type: physicalMeasurement
  salinity:
    long_name: practical salinity
    standard_name: sea_water_practical_salinity
    units: "1"
    coverage_content_type: physicalMeasurement
  air_pressure:
    long_name: air pressure
    standard_name: air_pressure
    units: hPa
    coverage_content_type: physicalMeasurement
  air_temperature:
    long_name: air temperature
    standard_name: air_temperature
    units: degree_C
    units_metadata: "temperature: on_scale"
    coverage_content_type: physicalMeasurement

  # Each reader adds `north_reference` ("magnetic" or "true") to what depends on a north.
  velocity_east:
    long_name: eastward velocity
    standard_name: eastward_sea_water_velocity
    units: m s-1
    coverage_content_type: physicalMeasurement
  velocity_north:
    long_name: northward velocity
    standard_name: northward_sea_water_velocity
    units: m s-1
    coverage_content_type: physicalMeasurement
  velocity_up:
    long_name: upward velocity
    standard_name: upward_sea_water_velocity
    units: m s-1
    coverage_content_type: physicalMeasurement
  current_speed:
    long_name: current speed
    standard_name: sea_water_speed
    units: m s-1
    coverage_content_type: physicalMeasurement
  current_direction:
    long_name: direction that the current flows to
    standard_name: sea_water_velocity_to_direction
    units: degree
    direction_convention: to
    coverage_content_type: physicalMeasurement
  heading:
    long_name: heading
    standard_name: platform_orientation
    units: degree
    coverage_content_type: auxiliaryInformation
  pitch:
    long_name: pitch
    standard_name: platform_pitch
    units: degree
    coverage_content_type: auxiliaryInformation
  roll:
    long_name: roll
    standard_name: platform_roll
    units: degree
    coverage_content_type: auxiliaryInformation
  battery_voltage:
    long_name: battery voltage
    units: V
    coverage_content_type: auxiliaryInformation
