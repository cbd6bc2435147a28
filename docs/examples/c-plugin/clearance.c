// A stage in C: the distance to the nearest return of each scan, as a new component and in a file.
//
//   scanloom new plugin --c mine && cd mine
//   cc -shared -fPIC clearance.c -o libclearance.so
//   scanloom run pipeline.yaml

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "components.h"

typedef struct {
  double metres;
} Clearance;

typedef struct {
  double margin;
} Instance;

// The ports, in the manifest's order.
enum { SCANS, CLEARANCES };

#define JSON(...) #__VA_ARGS__

static const char MANIFEST[] = "{\"name\": \"clearance\", \"components\": [" SCAN_SCHEMA ", " JSON(
    {"name": "Clearance", "version": 1, "size": 8, "doc": "The free space about a laser.",
     "fields": [{"name": "metres", "type": "f64"}]}
  ],
  "stages": [{
    "name": "clearance",
    "doc": "Measures the distance to the nearest return of each scan, and writes clearance.csv.",
    "settings": {"type": "object", "additionalProperties": false, "properties": {
      "margin": {"type": "number", "default": 0.0, "minimum": 0, "unit": "m", "description": "Taken off each distance."}
    }},
    "ports": [
      {"name": "scans", "kind": "query", "terms": [{"component": "Scan"}]},
      {"name": "clearances", "kind": "spawn", "terms": [{"component": "Clearance"}]}
    ]
  }]}
);

static ScanloomStatus fail(const ScanloomHost *host, const char *message) {
  host->fail(host->context, scanloom_text(message));
  return SCANLOOM_FAILED;
}

// The host has checked the settings and filled in the defaults. With more than one, use a JSON library.
static ScanloomStatus create(const ScanloomHost *host, const ScanloomConfig *config, void **instance) {
  char settings[128];
  double margin;
  snprintf(settings, sizeof settings, "%.*s", (int)config->settings.len, (const char *)config->settings.data);
  if (sscanf(settings, "{\"margin\":%lf}", &margin) != 1) return fail(host, "cannot read the settings");
  Instance *self = calloc(1, sizeof *self);
  if (!self) return fail(host, "out of memory");
  self->margin = margin;
  *instance = self;
  return SCANLOOM_OK;
}

static double nearest_return(const Scan *scan) {
  const float *ranges = scanloom_items(scan->ranges);
  double nearest = INFINITY;
  for (size_t beam = 0; beam < scanloom_len(scan->ranges); beam++) {
    if (ranges[beam] < nearest) nearest = ranges[beam];
  }
  return nearest;
}

static void write_line(const ScanloomHost *host, const char *line, uint32_t mode) {
  host->output(host->context, scanloom_text("clearance.csv"), scanloom_text(line), mode);
}

static ScanloomStatus run(const ScanloomHost *host, void *instance, const ScanloomTick *tick) {
  const Instance *self = instance;
  write_line(host, "time,metres\n", SCANLOOM_OUTPUT_HEADER);

  ScanloomPort scans = tick->ports[SCANS];
  for (const ScanloomChunk *chunk = scans.chunks; chunk != scans.chunks + scans.len; chunk++) {
    const Scan *column = chunk->columns[0];
    for (size_t row = 0; row < chunk->len; row++) {
      Clearance clearance = {nearest_return(&column[row]) - self->margin};
      char line[128];
      snprintf(line, sizeof line, "%.3f,%.3f\n", column[row].stamp, clearance.metres);
      write_line(host, line, SCANLOOM_OUTPUT_APPEND);
      host->spawn(host->context, CLEARANCES, &clearance);
    }
  }
  return SCANLOOM_OK;
}

const ScanloomPlugin *scanloom_plugin(void) {
  static const ScanloomStage stages[] = {
      {.size = sizeof *stages, .create = create, .run = run, .destroy = free},
  };
  static const ScanloomPlugin plugin = {
      .size = sizeof plugin,
      .abi_version = SCANLOOM_ABI_VERSION,
      .manifest = {(const uint8_t *)MANIFEST, sizeof MANIFEST - 1},
      .stages = stages,
      .stage_count = 1,
  };
  return &plugin;
}
