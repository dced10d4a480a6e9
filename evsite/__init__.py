"""Where and when to build EV charging stations, wind and PV on a distribution grid."""
