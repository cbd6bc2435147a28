//! The ARS408's object list. A cycle is a header, then a frame for each object of its position,
//! then of its quality, then of its size.

use scanloom_sdk::prelude::*;
use scanloom_transport::{CanFrame, Candump, Decoder, Event, Events, Step, Timing};
use scanloom_types::Point;

const STATE: u32 = 0x201;
const HEADER: u32 = 0x60a;
const GENERAL: u32 = 0x60b;
const QUALITY: u32 = 0x60c;
const EXTENDED: u32 = 0x60d;

/// Real sensors count each cycle twice.
const COUNTER_STEP: u16 = 2;
/// A longer leap of the counter is a restart, not a loss.
const MAX_MISSED: u16 = 1000;

/// A message's id on the bus, for a sensor with this id.
pub fn bus_id(message: u32, sensor: u8) -> u32 {
    message + 0x10 * u32::from(sensor)
}

/// One object, in the sensor's frame and with the sensor's codes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Object {
    pub id: u8,
    pub position: Point,
    pub motion: u8,
    pub quality: Option<Quality>,
    /// Length and width in metres.
    pub size: Option<[f64; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quality {
    /// Of x and of y.
    pub sigmas: [u8; 2],
    pub existence: u8,
    pub state: u8,
}

struct Cycle {
    time: f64,
    announced: usize,
    objects: Vec<Object>,
}

impl Cycle {
    fn find(&mut self, id: u8) -> Option<&mut Object> {
        self.objects.iter_mut().find(|object| object.id == id)
    }

    fn is_complete(&self) -> bool {
        self.objects.len() == self.announced && self.objects.iter().all(|object| object.size.is_some())
    }

    /// A list with objects missing would claim that they have gone.
    fn into_event(self) -> Event<Vec<Object>, ()> {
        match self.objects.len() {
            found if found == self.announced => {
                Event::Frame(self.objects, Timing::clock(self.time, f64::INFINITY))
            }
            found => Event::Corrupt(format!(
                "the cycle at {} s has {found} of {} objects",
                self.time, self.announced
            )),
        }
    }
}

pub struct ObjectList {
    candump: Candump,
    assembly: Assembly,
}

struct Assembly {
    sensor: u8,
    counter: Option<u16>,
    cycle: Option<Cycle>,
}

impl ObjectList {
    pub fn new(bus: Option<String>, sensor: u8) -> Self {
        Self { candump: Candump::new(bus), assembly: Assembly { sensor, counter: None, cycle: None } }
    }
}

impl Decoder for ObjectList {
    type Frame = Vec<Object>;
    type Reply = ();
    const TEXT: bool = true;

    fn decode(&mut self, bytes: &[u8], events: &mut Events<Self>) -> Step {
        self.candump.decode(bytes, |time, frame| {
            self.assembly.add(time, &frame, events).with_context(|| format!("{frame} is too short"))
        })
    }

    fn finish(&mut self, events: &mut Events<Self>) {
        events.extend(self.assembly.cycle.take().map(Cycle::into_event));
    }
}

impl Assembly {
    /// None if the frame is too short.
    fn add(&mut self, time: f64, frame: &CanFrame, events: &mut Events<ObjectList>) -> Option<()> {
        let code = |from, length| frame.big_endian(from, length).map(|bits| bits as u8);
        let metres = |from, length, offset: f64| Some(frame.big_endian(from, length)? as f64 * 0.2 + offset);
        let message = frame.id.checked_sub(bus_id(0, self.sensor)).filter(|_| !frame.extended);
        match (message, &mut self.cycle) {
            (Some(HEADER), cycle) => {
                let announced = code(0, 8)?.into();
                let counter = frame.big_endian(8, 16)? as u16;
                // There is no end marker, so a cycle without sizes ends only here.
                events.extend(
                    cycle.replace(Cycle { time, announced, objects: Vec::new() }).map(Cycle::into_event),
                );
                let cycles =
                    self.counter.replace(counter).map(|last| counter.wrapping_sub(last) / COUNTER_STEP);
                if let Some(cycles @ 2..MAX_MISSED) = cycles {
                    events.push_back(Event::Missed(u32::from(cycles) - 1));
                }
            }
            (Some(GENERAL), Some(cycle)) => {
                let position = Point::new(metres(8, 13, -500.0)?, metres(21, 11, -204.6)?);
                let object =
                    Object { id: code(0, 8)?, position, motion: code(53, 3)?, quality: None, size: None };
                if cycle.find(object.id).is_none() {
                    cycle.objects.push(object);
                }
            }
            (Some(QUALITY), Some(cycle)) => {
                let quality = Quality {
                    sigmas: [code(8, 5)?, code(13, 5)?],
                    existence: code(48, 3)?,
                    state: code(51, 3)?,
                };
                if let Some(object) = cycle.find(code(0, 8)?) {
                    object.quality = Some(quality);
                }
            }
            (Some(EXTENDED), Some(cycle)) => {
                let size = [metres(48, 8, 0.0)?, metres(56, 8, 0.0)?];
                if let Some(object) = cycle.find(code(0, 8)?) {
                    object.size = Some(size);
                }
            }
            (Some(STATE), _) => {
                let faults = [
                    "a persistent error",
                    "interference",
                    "overheating",
                    "a temporary error",
                    "a voltage error",
                ];
                for (bit, fault) in (18..).zip(faults) {
                    if code(bit, 1)? == 1 {
                        events.push_back(Event::Warning(format!("the radar reports {fault}")));
                    }
                }
                if code(44, 2)? == 2 {
                    events.push_back(Event::Warning(
                        "the radar sends clusters, and only objects are read".into(),
                    ));
                }
            }
            _ => {}
        }
        events.extend(self.cycle.take_if(|cycle| cycle.is_complete()).map(Cycle::into_event));
        Some(())
    }
}
