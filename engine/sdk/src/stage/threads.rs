use std::any::Any;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, PoisonError};

use crate::abi;

/// The host's threads. Each item is worked on by itself, so results cannot depend on their number.
///
/// Handing work over costs some microseconds: make the items larger than that.
///
/// ```
/// let squares = scanloom_sdk::Threads::SERIAL.map(4, |index| index * index);
/// assert_eq!(squares, [0, 1, 4, 9]);
/// ```
#[derive(Clone, Copy)]
pub struct Threads<'a>(Option<&'a abi::Host>);

// SAFETY: only `par_for` is called through it, which the ABI allows from the host's threads.
unsafe impl Sync for Threads<'_> {}

struct Job<'a> {
    work: &'a (dyn Fn(usize) + Sync),
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

struct Items<T>(*mut T);

// SAFETY: each thread reaches different items, which may move between threads.
unsafe impl<T: Send> Sync for Items<T> {}

impl<T> Items<T> {
    fn at(&self, index: usize) -> *mut T {
        self.0.wrapping_add(index)
    }
}

impl<'a> Threads<'a> {
    /// The calling thread alone, for use without a host.
    pub const SERIAL: Self = Self(None);

    pub(super) fn of(host: &'a abi::Host) -> Self {
        Self(Some(host))
    }

    /// Calls `work` with each item and its index.
    pub fn for_each_mut<T: Send>(self, items: &mut [T], work: impl Fn(usize, &mut T) + Sync) {
        let (count, items) = (items.len(), Items(items.as_mut_ptr()));
        // SAFETY: each index below `count` is handed out once, while the slice is borrowed.
        self.run(count, &|index| work(index, unsafe { &mut *items.at(index) }));
    }

    /// The results of `work` for each index below `count`, in order.
    pub fn map<T: Send>(self, count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
        let mut results: Vec<Option<T>> = (0..count).map(|_| None).collect();
        self.for_each_mut(&mut results, |index, result| *result = Some(work(index)));
        results.into_iter().flatten().collect()
    }

    fn run(self, count: usize, work: &(dyn Fn(usize) + Sync)) {
        unsafe extern "C" fn task(job: *const c_void, index: usize) {
            // SAFETY: `run` passes a job that outlives `par_for`.
            let job = unsafe { &*job.cast::<Job>() };
            if let Err(panic) = catch_unwind(AssertUnwindSafe(|| (job.work)(index))) {
                *job.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(panic);
            }
        }
        let Some(host) = self.0 else { return (0..count).for_each(work) };
        let job = Job { work, panic: Mutex::new(None) };
        // SAFETY: the job is `Sync`, and `par_for` returns only when every task has ended.
        unsafe { (host.par_for)(host.context, count, task, std::ptr::from_ref(&job).cast()) };
        if let Ok(Some(panic)) = job.panic.into_inner() {
            resume_unwind(panic);
        }
    }
}
