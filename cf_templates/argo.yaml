# Argo profile files, format 3.1. The names and the attributes' values are the format's own.

attributes:
  title: Argo float vertical profile
  source: Argo float
  references: http://www.argodatamgt.org/Documentation
  user_manual_version: "3.1"
  Conventions: Argo-3.1 CF-1.6
  featureType: trajectoryProfile

constants:
  FORMAT_VERSION: "3.1"
  HANDBOOK_VERSION: "1.2"
  REFERENCE_DATE_TIME: "19500101000000"
  DATA_STATE_INDICATOR: 2B
  DATA_MODE: R
  POSITIONING_SYSTEM: GPS
  HISTORY_SOFTWARE: MAXR

# The metadata's `argo` section. `recorded` is the attribute that has the float's own word for it.
from_the_owner:
  DATA_CENTRE: {table: 4}
  PROJECT_NAME: {}
  PI_NAME: {}
  PLATFORM_TYPE: {table: 23}
  WMO_INST_TYPE: {table: 8}
  FLOAT_SERIAL_NO: {recorded: profiler_serial_number}
  FIRMWARE_VERSION: {recorded: control_board_firmware}
  DC_REFERENCE: {optional: true}

# Argo's reference tables, by number.
tables:
  4: AO AW BO CI CS GE HZ IF IN IO JA JM KM KO LV MB ME NA NM PM RU SI SP UW VL WH
  8: >-
    831 834 835 836 837 838 839 840 841 842 843 844 845 846 847 848 849 850 851 852 853 854 855
    856 857 858 859 860 861 862 863 864 865 869 870 871 872 873 874 875 876 877 878 879 880 881
    882 883 884 885 886 887 888 889 890 891
  23: >-
    ALAMO ALTO APEX APEX_D APEX_EM ARVOR ARVOR_C ARVOR_D COPEX FLOAT HM2000 HM4000 ITP NAVIS_A
    NAVIS_EBR NEMO NINJA NINJA_D NOVA PALACE POPS_NEMO POPS_PROVOR PROVOR PROVOR_II PROVOR_III
    PROVOR_III_JUMBO PROVOR_IV PROVOR_MT PROVOR_V PROVOR_V_JUMBO S2A S2X SOLO SOLO_BGC
    SOLO_BGC_MRV SOLO_D SOLO_D_MRV SOLO_II SOLO_W XUANWU

# The numbers that HISTORY_QCTEST gives to add_qc's tests (reference table 11).
tests:
  date: 2
  location: 3
  range: 6
  reversal: 8
  spike: 9
  deep_spike: 9
  stuck: 13
  inversion: 14
  unpumped: 21

# Where each sensor's parameters come from: a variable, or the counts behind a calibrated one.
# A sensor is written when it has a parameter that is not intermediate.
sensors:
  sbe41: {TEMP: temperature, PSAL: salinity}
  do: {C1PHASE_DOXY: c1_phase, C2PHASE_DOXY: c2_phase, TEMP_DOXY: temperature, DOXY: oxygen}
  ocr:
    RAW_DOWNWELLING_IRRADIANCE: {counts_of: irradiance}
    RAW_DOWNWELLING_PAR: {counts_of: par}
    DOWN_IRRADIANCE: irradiance
    DOWNWELLING_PAR: par
  eco: &eco
    FLUORESCENCE_CHLA: {counts_of: chlorophyll}
    BETA_BACKSCATTERING700: {counts_of: volume_scattering}
    FLUORESCENCE_CDOM: {counts_of: cdom}
    CHLA: chlorophyll
    BBP700: backscatter
    CDOM: cdom
  ecov2: *eco
  crover:
    TRANSMITTANCE_PARTICLE_BEAM_ATTENUATION660: {counts_of: beam_attenuation}
    CP660: beam_attenuation
  mpe: {DOWNWELLING_PAR: par}

# These measure the float, not the sea, so nobody looks for them in a profile file.
of_the_float: [ext_trig, imu]

wavelengths: [380, 412, 443, 490, 555]

# Reference table 3. A parameter is a float unless it says otherwise; `decimals` gives its formats.
# An intermediate one has no adjusted values. One with {} has a wavelength after its name.
parameters:
  PRES:
    decimals: 2
    long_name: Sea water pressure, equals 0 at sea-level
    standard_name: sea_water_pressure
    units: decibar
    valid_min: 0
    valid_max: 12000
    axis: Z
  TEMP:
    decimals: 4
    long_name: Sea temperature in-situ ITS-90 scale
    standard_name: sea_water_temperature
    units: degree_Celsius
    valid_min: -2.5
    valid_max: 40
  PSAL:
    decimals: 3
    long_name: Practical salinity
    standard_name: sea_water_salinity
    units: psu
    valid_min: 2
    valid_max: 41
  MTIME:
    type: double
    intermediate: true
    decimals: 6
    long_name: Fractional day of the individual measurement relative to JULD of the station
    units: days
    valid_min: -3
    valid_max: 3
    _FillValue: 999999
  C1PHASE_DOXY:
    intermediate: true
    decimals: 3
    long_name: Uncalibrated phase shift reported by oxygen sensor
    units: degree
    valid_min: 10
    valid_max: 70
  C2PHASE_DOXY:
    intermediate: true
    decimals: 3
    long_name: Uncalibrated phase shift reported by oxygen sensor
    units: degree
    valid_min: 0
    valid_max: 15
  TEMP_DOXY:
    intermediate: true
    decimals: 3
    long_name: Sea temperature from oxygen sensor ITS-90 scale
    standard_name: temperature_of_sensor_for_oxygen_in_sea_water
    units: degree_Celsius
    valid_min: -2
    valid_max: 40
  DOXY:
    decimals: 3
    long_name: Dissolved oxygen
    standard_name: moles_of_oxygen_per_unit_mass_in_sea_water
    units: micromole/kg
    valid_min: -5
    valid_max: 600
  RAW_DOWNWELLING_IRRADIANCE:
    type: double
    intermediate: true
    decimals: 0
    long_name: Raw downwelling irradiance at {} nanometers
    units: count
    _FillValue: 9.969209968386869e+36
  RAW_DOWNWELLING_PAR:
    type: double
    intermediate: true
    decimals: 0
    long_name: Raw downwelling photosynthetic available radiation
    units: count
    _FillValue: 9.969209968386869e+36
  DOWN_IRRADIANCE:
    decimals: 6
    long_name: Downwelling irradiance at {} nanometers
    units: W/m^2/nm
  DOWNWELLING_PAR:
    decimals: 3
    long_name: Downwelling photosynthetic available radiation
    standard_name: downwelling_photosynthetic_photon_flux_in_sea_water
    units: microMoleQuanta/m^2/sec
  FLUORESCENCE_CHLA:
    intermediate: true
    decimals: 0
    long_name: Chlorophyll-A signal from fluorescence sensor
    units: count
  BETA_BACKSCATTERING700:
    intermediate: true
    decimals: 0
    long_name: Total angle specific volume from backscattering sensor at 700 nanometers
    units: count
  FLUORESCENCE_CDOM:
    intermediate: true
    decimals: 0
    long_name: Raw fluorescence from coloured dissolved organic matter sensor
    units: count
  CHLA:
    decimals: 4
    long_name: Chlorophyll-A
    standard_name: mass_concentration_of_chlorophyll_a_in_sea_water
    units: mg/m3
  BBP700:
    decimals: 7
    long_name: Particle backscattering at 700 nanometers
    units: m-1
  CDOM:
    decimals: 3
    long_name: Concentration of coloured dissolved organic matter in sea water
    units: ppb
  TRANSMITTANCE_PARTICLE_BEAM_ATTENUATION660:
    intermediate: true
    decimals: 0
    long_name: Beam attenuation from transmissometer sensor at 660 nanometers
    units: count
  CP660:
    decimals: 4
    long_name: Particle beam attenuation at 660 nanometers
    units: m-1

# The variables that come with a parameter.
companions:
  flag:
    dims: [N_PROF, N_LEVELS]
    long_name: quality flag
    conventions: Argo reference table 2
  grade:
    dims: [N_PROF]
    long_name: Global quality flag of {} profile
    conventions: Argo reference table 2a
  error:
    long_name: >-
      Contains the error on the adjusted values as determined by the delayed mode QC process

# A variable is of characters, filled with blanks, unless it has a type.
# `bio_dims` are its dimensions in a B file, where they differ.
variables:
  DATA_TYPE:
    dims: [STRING16]
    bio_dims: [STRING32]
    long_name: Data type
    conventions: Argo reference table 1
  FORMAT_VERSION:
    dims: [STRING4]
    long_name: File format version
  HANDBOOK_VERSION:
    dims: [STRING4]
    long_name: Data handbook version
  REFERENCE_DATE_TIME:
    dims: [DATE_TIME]
    long_name: Date of reference for Julian days
    conventions: YYYYMMDDHHMISS
  DATE_CREATION:
    dims: [DATE_TIME]
    long_name: Date of file creation
    conventions: YYYYMMDDHHMISS
  DATE_UPDATE:
    dims: [DATE_TIME]
    long_name: Date of update of this file
    conventions: YYYYMMDDHHMISS
  PLATFORM_NUMBER:
    dims: [N_PROF, STRING8]
    long_name: Float unique identifier
    conventions: "WMO float identifier : A9IIIII"
  PROJECT_NAME:
    dims: [N_PROF, STRING64]
    long_name: Name of the project
  PI_NAME:
    dims: [N_PROF, STRING64]
    long_name: Name of the principal investigator
  STATION_PARAMETERS:
    dims: [N_PROF, N_PARAM, STRING16]
    bio_dims: [N_PROF, N_PARAM, STRING64]
    long_name: List of available parameters for the station
    conventions: Argo reference table 3
  CYCLE_NUMBER:
    type: int
    dims: [N_PROF]
    long_name: Float cycle number
    conventions: "0...N, 0 : launch cycle (if exists), 1 : first complete cycle"
    _FillValue: 99999
  DIRECTION:
    dims: [N_PROF]
    long_name: Direction of the station profiles
    conventions: "A: ascending profiles, D: descending profiles"
  DATA_CENTRE:
    dims: [N_PROF, STRING2]
    long_name: Data centre in charge of float data processing
    conventions: Argo reference table 4
  DC_REFERENCE:
    dims: [N_PROF, STRING32]
    long_name: Station unique identifier in data centre
    conventions: Data centre convention
  DATA_STATE_INDICATOR:
    dims: [N_PROF, STRING4]
    long_name: Degree of processing the data have passed through
    conventions: Argo reference table 6
  DATA_MODE:
    dims: [N_PROF]
    long_name: Delayed mode or real time data
    conventions: "R : real time; D : delayed mode; A : real time with adjustment"
  PLATFORM_TYPE:
    dims: [N_PROF, STRING32]
    long_name: Type of float
    conventions: Argo reference table 23
  FLOAT_SERIAL_NO:
    dims: [N_PROF, STRING32]
    long_name: Serial number of the float
  FIRMWARE_VERSION:
    dims: [N_PROF, STRING64]
    long_name: Instrument firmware version
  WMO_INST_TYPE:
    dims: [N_PROF, STRING4]
    long_name: Coded instrument type
    conventions: Argo reference table 8
  JULD:
    type: double
    dims: [N_PROF]
    long_name: Julian day (UTC) of the station relative to REFERENCE_DATE_TIME
    standard_name: time
    units: days since 1950-01-01 00:00:00 UTC
    conventions: Relative julian days with decimal part (as parts of day)
    resolution: &second 1.1574074074074073e-05
    _FillValue: 999999
    axis: T
  JULD_QC:
    dims: [N_PROF]
    long_name: Quality on date and time
    conventions: Argo reference table 2
  JULD_LOCATION:
    type: double
    dims: [N_PROF]
    long_name: Julian day (UTC) of the location relative to REFERENCE_DATE_TIME
    units: days since 1950-01-01 00:00:00 UTC
    conventions: Relative julian days with decimal part (as parts of day)
    resolution: *second
    _FillValue: 999999
  LATITUDE:
    type: double
    dims: [N_PROF]
    long_name: Latitude of the station, best estimate
    standard_name: latitude
    units: degree_north
    _FillValue: 99999
    valid_min: -90
    valid_max: 90
    axis: Y
  LONGITUDE:
    type: double
    dims: [N_PROF]
    long_name: Longitude of the station, best estimate
    standard_name: longitude
    units: degree_east
    _FillValue: 99999
    valid_min: -180
    valid_max: 180
    axis: X
  POSITION_QC:
    dims: [N_PROF]
    long_name: Quality on position (latitude and longitude)
    conventions: Argo reference table 2
  POSITIONING_SYSTEM:
    dims: [N_PROF, STRING8]
    long_name: Positioning system
  VERTICAL_SAMPLING_SCHEME:
    dims: [N_PROF, STRING256]
    long_name: Vertical sampling scheme
    conventions: Argo reference table 16
  CONFIG_MISSION_NUMBER:
    type: int
    dims: [N_PROF]
    long_name: Unique number denoting the missions performed by the float
    conventions: "1...N, 1 : first complete mission"
    _FillValue: 99999
  PARAMETER_DATA_MODE:
    only_bio: true
    dims: [N_PROF, N_PARAM]
    long_name: Delayed mode or real time data
    conventions: "R : real time; D : delayed mode; A : real time with adjustment"
  PARAMETER:
    dims: [N_PROF, N_CALIB, N_PARAM, STRING16]
    bio_dims: [N_PROF, N_CALIB, N_PARAM, STRING64]
    long_name: List of parameters with calibration information
    conventions: Argo reference table 3
  SCIENTIFIC_CALIB_EQUATION:
    dims: [N_PROF, N_CALIB, N_PARAM, STRING256]
    long_name: Calibration equation for this parameter
  SCIENTIFIC_CALIB_COEFFICIENT:
    dims: [N_PROF, N_CALIB, N_PARAM, STRING256]
    long_name: Calibration coefficients for this equation
  SCIENTIFIC_CALIB_COMMENT:
    dims: [N_PROF, N_CALIB, N_PARAM, STRING256]
    long_name: Comment applying to this parameter calibration
  SCIENTIFIC_CALIB_DATE:
    dims: [N_PROF, N_CALIB, N_PARAM, DATE_TIME]
    long_name: Date of calibration
    conventions: YYYYMMDDHHMISS
  HISTORY_INSTITUTION:
    dims: [N_HISTORY, N_PROF, STRING4]
    long_name: Institution which performed action
    conventions: Argo reference table 4
  HISTORY_STEP:
    dims: [N_HISTORY, N_PROF, STRING4]
    long_name: Step in data processing
    conventions: Argo reference table 12
  HISTORY_SOFTWARE:
    dims: [N_HISTORY, N_PROF, STRING4]
    long_name: Name of software which performed action
    conventions: Institution dependent
  HISTORY_SOFTWARE_RELEASE:
    dims: [N_HISTORY, N_PROF, STRING4]
    long_name: Version/release of software which performed action
    conventions: Institution dependent
  HISTORY_REFERENCE:
    dims: [N_HISTORY, N_PROF, STRING64]
    long_name: Reference of database
    conventions: Institution dependent
  HISTORY_DATE:
    dims: [N_HISTORY, N_PROF, DATE_TIME]
    long_name: Date the history record was created
    conventions: YYYYMMDDHHMISS
  HISTORY_ACTION:
    dims: [N_HISTORY, N_PROF, STRING4]
    long_name: Action performed on data
    conventions: Argo reference table 7
  HISTORY_PARAMETER:
    dims: [N_HISTORY, N_PROF, STRING16]
    bio_dims: [N_HISTORY, N_PROF, STRING64]
    long_name: Station parameter action is performed on
    conventions: Argo reference table 3
  HISTORY_START_PRES:
    type: float
    dims: [N_HISTORY, N_PROF]
    long_name: Start pressure action applied on
    _FillValue: 99999
    units: decibar
  HISTORY_STOP_PRES:
    type: float
    dims: [N_HISTORY, N_PROF]
    long_name: Stop pressure action applied on
    _FillValue: 99999
    units: decibar
  HISTORY_PREVIOUS_VALUE:
    type: float
    dims: [N_HISTORY, N_PROF]
    long_name: Parameter/Flag previous value before action
    _FillValue: 99999
  HISTORY_QCTEST:
    dims: [N_HISTORY, N_PROF, STRING16]
    long_name: Documentation of tests performed, tests failed (in hex form)
    conventions: Write tests performed when ACTION=QCP$; tests failed when ACTION=QCF$
