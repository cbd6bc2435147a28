// A supervisor that doubles FastSLAM's particles while it is unsure where it is, and halves them
// again after a calm spell. The map is kept throughout.
//
//   supervisor: scripts/more-particles.rhai

const FEWEST = 25;
const MOST = 400;
const UNSURE_METRES = 0.25;
// Gives each change time to show its effect.
const TICKS_TO_GROW = 10;
const TICKS_TO_SHRINK = 200;

let health = first("FilterHealth");
if health == () {
    return;
}

let particles = settings("particles").count;
let unsure = health.position_deviation > UNSURE_METRES || health.effective_size < 0.2 * health.particles;
state.waited = (state.waited ?? 0) + 1;

if unsure && state.waited >= TICKS_TO_GROW {
    state.waited = 0;
    if particles < MOST {
        tune("particles", #{ count: min(2 * particles, MOST) });
    }
} else if state.waited >= TICKS_TO_SHRINK && particles > FEWEST {
    state.waited = 0;
    tune("particles", #{ count: max(particles / 2, FEWEST) });
}
