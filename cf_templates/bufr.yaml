# WMO BUFR, edition 4. Elements are named by their ecCodes keys.
# A list gives each occurrence of an element in turn, and .nan is BUFR's missing value.
header:
  edition: 4
  masterTablesVersionNumber: 40 # The first that has 315012.
  localTablesVersionNumber: 0
  updateSequenceNumber: 0
  dataSubCategory: 255
  numberOfSubsets: 1
  observedData: 1
  compressedData: 0

# The numbers in the metadata's `bufr` section: the element, and its largest value.
from_the_owner:
  centre: [bufrHeaderCentre, 65535]
  subcentre: [bufrHeaderSubCentre, 65535]
  buoy_type: [dataBuoyType, 62]
  drogue_type: [drogueType, 30]
  drogue_depth: [drogueDepth, 1022]
  water_depth: [totalWaterDepth, 16382]

# The units that a variable must have, and the scale and offset that give BUFR's.
units:
  temperature: &kelvin [degree_C, 1, 273.15]
  chain_temperature: *kelvin
  air_temperature: *kelvin
  air_pressure: [hPa, 100, 0]
  pressure: [dbar, 10000, 0]
  depth: &metres [m, 1, 0]
  hm0: *metres
  hmax: *metres
  frequency: [Hz, 1, 0]
  energy_density: [m2 s, 1, 0]
  velocity_east: &speed [m s-1, 1, 0]
  velocity_north: *speed

# `variables` fill the elements that come once a message; `levels`, those of a profile.
# `flagged` is what each level has quality flags for, with its code in table 0 08 080.
drifter:
  descriptor: 315009
  header: {dataCategory: 1, internationalDataSubCategory: 25}
  from_the_owner: [buoy_type, drogue_type, drogue_depth]
  constants:
    timeSignificance: [26, 25] # the last known position, then the observation
  variables:
    latitude: latitude
    longitude: longitude
    batteryVoltageLargeRange: battery_voltage
    lagrangianDrifterSubmergenceTimeSubmerged: submergence
    oceanographicWaterTemperature: temperature
    seaSurfaceSalinity: salinity
    nonCoordinatePressure: air_pressure
    pressureReducedToMeanSeaLevel: air_pressure # The barometer is at sea level.

float:
  descriptor: 315003
  header: {dataCategory: 31, internationalDataSubCategory: 4}
  from_the_owner: [buoy_type]
  constants:
    buoyType: 2 # subsurface float
    dataBuoyType: 26 # Argo float
    dataCollectionLocationSystem: 8 # Iridium and GPS
  levels:
    waterPressure: pressure
    oceanographicWaterTemperature: temperature
    salinity: salinity
  flagged: {pressure: 10, temperature: 11, salinity: 12}

waves:
  descriptor: 308015
  header: {dataCategory: 31, internationalDataSubCategory: 2}
  from_the_owner: [water_depth]
  constants: {}
  variables:
    latitude: latitude
    longitude: longitude
    directionalSpreadOfDominantWave: peak_spread
    "#1#significantWaveHeight": hm0
    "#1#spectralPeakWavePeriod": tp
    "#1#maximumWaveHeight": hmax
    "#1#averageWavePeriod": tm02

glider:
  descriptor: 315012
  header: {dataCategory: 31, internationalDataSubCategory: 255}
  from_the_owner: []
  constants:
    dataCollectionLocationSystem: 8
    timeSignificance: [25, 2, .nan] # the report, then the current as a mean over the dive
  variables:
    profileNumber: dive
  levels:
    depthBelowWaterSurface: depth
    oceanographicWaterPressure: pressure
    oceanographicWaterTemperature: temperature
    salinity: salinity
  flagged:
    {position: 20, depth: 13, pressure: 10, temperature: 11, conductivity: 25, salinity: 12,
     density: 26}
