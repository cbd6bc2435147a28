// The C ABI of Scanloom plugins, generated from engine/sdk/src/abi.rs. docs/plugins.md is the guide.
//
// Every struct that may grow starts with its size, and grows only at its end. Text is UTF-8 and not
// terminated. A pointer is borrowed for one call unless its comment says otherwise. The host calls
// a stage from one thread at a time, and the stage calls back on that thread.

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

// The version of this ABI. It changes only if old plugins could no longer work.
#define SCANLOOM_ABI_VERSION 1

// For `Host.log`: progress that a user may want to read.
#define SCANLOOM_LOG_INFO 0

// For `Host.log`: something that may harm the results. It is also kept in the run's summary.
#define SCANLOOM_LOG_WARNING 1

// For `Host.log`: a figure for the run's results, as `name=number`.
#define SCANLOOM_LOG_RESULT 2

// For `Host.output`: the bytes are the whole file.
#define SCANLOOM_OUTPUT_WHOLE 0

// For `Host.output`: the bytes follow those given before.
#define SCANLOOM_OUTPUT_APPEND 1

// For `Host.output`: the bytes start the file, and are ignored if it has been started.
#define SCANLOOM_OUTPUT_HEADER 2

// For `Host.read`: the bytes of the file at a path, which may be a bundled one.
#define SCANLOOM_READ_FILE 0

// For `Host.read`: the YAML file at a path, as JSON.
#define SCANLOOM_READ_YAML 1

// For `Host.read`: the schema of the component with a name, as JSON.
#define SCANLOOM_READ_SCHEMA 2

// For `Peek.state`: a frame with the stamp `Peek.time` is ready.
#define SCANLOOM_PEEK_READY 0

// For `Peek.state`: no frame yet; the source calls `Host.wake` when that changes.
#define SCANLOOM_PEEK_IDLE 1

// For `Peek.state`: the input has ended.
#define SCANLOOM_PEEK_END 2

// What a call returns: `OK`, or `FAILED` after a message was given to `Host.fail`.
typedef uint32_t ScanloomStatus;

// Borrowed bytes or text.
typedef struct {
  // The first byte; may be null if `len` is 0.
  const uint8_t *data;
  // The number of bytes.
  size_t len;
} ScanloomBytes;

// One item of work for `Host.par_for`.
typedef void (*ScanloomTask)(const void *data, size_t index);

// What a buffer or text field points at, followed directly by its items. Null means empty.
typedef struct {
  // How many fields point here. Change it atomically; change the items only while it is 1.
  size_t references;
  // The number of items.
  size_t len;
  // The number of items that there is room for.
  size_t capacity;
} ScanloomBufferHeader;

// What a stage may ask of the host. Pass `context` back as the first argument.
typedef struct {
  // The size of this struct.
  size_t size;
  // Private to the host.
  void *context;
  // Gives the reason for the `FAILED` that the stage is about to return.
  void (*fail)(void *context, ScanloomBytes message);
  // Tells the user something, at one of the `LOG_` levels.
  void (*log)(void *context, uint32_t level, ScanloomBytes message);
  // Queues a new entity for a port and returns its id. The host copies the component at `value`
  // and takes over its buffers.
  uint64_t (*spawn)(void *context, size_t port, const void *value);
  // Queues an entity's removal. An unknown id is ignored.
  void (*despawn)(void *context, uint64_t id);
  // Queues adding an insert port's component to an entity, taken over as in `spawn`, or
  // removing it if `value` is null.
  void (*insert)(void *context, size_t port, uint64_t id, const void *value);
  // Queues bytes for a file in the output folder, in one of the `OUTPUT_` modes.
  void (*output)(void *context, ScanloomBytes name, ScanloomBytes bytes, uint32_t mode);
  // Looks up one of the `READ_` kinds. `answer` holds the bytes, or the reason after `FAILED`,
  // until the next call to the host.
  ScanloomStatus (*read)(void *context, uint32_t kind, ScanloomBytes name, ScanloomBytes *answer);
  // Hands over private state during `Stage.save`. The host copies it.
  void (*keep)(void *context, ScanloomBytes state);
  // Runs `task` for each index below `count` on the host's threads, and returns when all have
  // ended. A task may call only `par_for`, `wake` and the buffer functions.
  void (*par_for)(void *context, size_t count, ScanloomTask task, const void *data);
  // Says that an idle source has a frame. Any thread may call it at any time.
  void (*wake)(void);
  // Makes a buffer of `len` zeroed items with one reference; null if `len` is 0.
  ScanloomBufferHeader *(*buffer_new)(size_t len, size_t item_size);
  // Gives up one reference to a buffer whose items hold no buffers themselves.
  void (*buffer_release)(ScanloomBufferHeader *buffer, size_t item_size);
} ScanloomHost;

// What a stage is created from.
typedef struct {
  // The size of this struct.
  size_t size;
  // The stage's name in the pipeline.
  ScanloomBytes name;
  // Its settings, as a JSON object that fits the manifest's schema, with defaults filled in.
  ScanloomBytes settings;
  // The output folder.
  ScanloomBytes out;
  // A seed that follows from the run's seed and the stage's name.
  uint64_t seed;
} ScanloomConfig;

// Entities that have the same components, column by column.
typedef struct {
  // The number of entities.
  size_t len;
  // Their ids.
  const uint64_t *ids;
  // An array of components for each term of the port; null where a component is absent.
  void *const *columns;
} ScanloomChunk;

// The entities that one port sees.
typedef struct {
  // The chunks, in an order that is the same in equal runs.
  const ScanloomChunk *chunks;
  // The number of chunks.
  size_t len;
} ScanloomPort;

// One run of a stage.
typedef struct {
  // The size of this struct.
  size_t size;
  // Counts from 0.
  uint64_t number;
  // The frame's stamp, in seconds.
  double time;
  // The seed for this stage's random numbers in this tick.
  uint64_t seed;
  // True in the extra run after the last frame.
  bool finishing;
  // The ports, in the manifest's order.
  const ScanloomPort *ports;
  // The number of ports.
  size_t port_count;
  // True if frames come at their own pace, so that a stage should not wait for anything.
  bool live;
} ScanloomTick;

// A source's answer to "what comes next?".
typedef struct {
  // The size of this struct.
  size_t size;
  // One of the `PEEK_` values.
  uint32_t state;
  // The next frame's stamp, in seconds.
  double time;
  // The share of the input read so far, from 0 to 1; negative if unknown.
  double progress;
} ScanloomPeek;

// The functions of one kind of stage. All but `run` may be null. None may unwind.
typedef struct {
  // The size of this struct.
  size_t size;
  // Checks the settings beyond their schema, without touching files or devices.
  ScanloomStatus (*check)(const ScanloomHost *host, const ScanloomConfig *config);
  // Makes an instance. At a reload the old one is destroyed only after this has succeeded.
  ScanloomStatus (*create)(const ScanloomHost *host, const ScanloomConfig *config, void **instance);
  // Handles one tick. In a source, it hands over the frame that `peek` announced.
  ScanloomStatus (*run)(const ScanloomHost *host, void *instance, const ScanloomTick *tick);
  // For sources: says what comes next without consuming it, and without waiting.
  ScanloomStatus (*peek)(const ScanloomHost *host, void *instance, ScanloomPeek *peek);
  // Gives `Host.keep` whatever a reload or a snapshot must not lose.
  ScanloomStatus (*save)(const ScanloomHost *host, void *instance);
  // Takes back what `save` kept, right after `create`.
  ScanloomStatus (*restore)(const ScanloomHost *host, void *instance, ScanloomBytes state);
  // Frees an instance and ends its threads.
  void (*destroy)(void *instance);
} ScanloomStage;

// What a library's `scanloom_plugin` function returns. It must last as long as the process.
typedef struct {
  // The size of this struct.
  size_t size;
  // The `ABI_VERSION` that the plugin was built with.
  uint32_t abi_version;
  // JSON that describes the plugin's components and stages.
  ScanloomBytes manifest;
  // The functions of each stage, in the manifest's order.
  const ScanloomStage *stages;
  // The number of stages.
  size_t stage_count;
} ScanloomPlugin;

// The call succeeded.
#define SCANLOOM_OK 0

// The call failed, and what it queued is dropped.
#define SCANLOOM_FAILED 1

// The function that a plugin's library exports.
#ifdef __cplusplus
extern "C"
#endif
const ScanloomPlugin *scanloom_plugin(void);

// Lends a terminated string.
static inline ScanloomBytes scanloom_text(const char *text) {
  ScanloomBytes bytes = {(const uint8_t *)text, strlen(text)};
  return bytes;
}

// The number of items in a buffer.
static inline size_t scanloom_len(const ScanloomBufferHeader *buffer) { return buffer ? buffer->len : 0; }

// The first item of a buffer.
static inline void *scanloom_items(ScanloomBufferHeader *buffer) {
  return buffer ? (char *)buffer + (sizeof *buffer + 7) / 8 * 8 : NULL;
}
