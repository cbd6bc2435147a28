// A motion model for hidden obstacles that only ever turn left or right, as along aisles.
// It takes the place of an `obstacle-model` stage.

emit("MotionModel", #{
    speed: params.speed ?? 5.0,
    turn_rate: params.turn_rate ?? 0.5,
    turns: [0.0, 1.0, 0.0, 1.0],
});
