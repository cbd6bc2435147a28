version: 1
description: Cleans the scans of all lasers, once. Each part that finds a pose begins with it.
stages:
  conditioning:
    if_has: condition-scans
    otherwise: { use: condition-scans, auxiliary: true }
