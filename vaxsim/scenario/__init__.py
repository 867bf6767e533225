"""A scenario file made into a plan: layers of values, schedules and the grid."""
