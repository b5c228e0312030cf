//! Lets only so many Fleets do a thing at once, first come first served. A Fleet that has to wait ends its pass, and
//! gets another when its turn has come, so waiting holds up no other Fleet.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tokio::sync::Semaphore;
use tokio_util::task::AbortOnDropHandle;

#[derive(Clone)]
pub struct Turns {
    permits: Arc<Semaphore>,
    longest_turn: Duration,
}

impl Turns {
    /// A Fleet that takes longer than `longest_turn` goes on, and holds up the others no more.
    pub fn new(at_once: usize, longest_turn: Duration) -> Self {
        Self { permits: Arc::new(Semaphore::new(at_once)), longest_turn }
    }
}

/// One Fleet's place in the queue for a turn, if it has one.
pub struct Ticket {
    notify: Arc<dyn Fn() + Send + Sync>,
    waiting: Option<Waiting>,
}

struct Waiting {
    called: Arc<AtomicBool>,
    used: bool,
    _task: AbortOnDropHandle<()>,
}

impl Ticket {
    /// `notify` is called when the turn has come.
    pub fn new(notify: Arc<dyn Fn() + Send + Sync>) -> Self {
        Self { notify, waiting: None }
    }

    /// Whether it is this Fleet's turn. If not, it joins the queue or keeps its place.
    pub fn take_turn(&mut self, turns: &Turns) -> bool {
        let place = self.waiting.get_or_insert_with(|| {
            let called = Arc::<AtomicBool>::default();
            let (turns, call, notify) = (turns.clone(), called.clone(), self.notify.clone());
            let waiting = tokio::spawn(async move {
                let _turn = turns.permits.acquire().await;
                call.store(true, Ordering::Relaxed);
                notify();
                tokio::time::sleep(turns.longest_turn).await;
            });
            Waiting { called, used: false, _task: AbortOnDropHandle::new(waiting) }
        });
        place.used = place.called.load(Ordering::Relaxed);
        place.used
    }

    #[cfg_attr(not(any(test, feature = "aws")), expect(dead_code, reason = "only reads from AWS are put off"))]
    pub fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }

    /// Ends a turn that has been taken.
    pub fn end_turn(&mut self) {
        self.waiting.take_if(|place| place.used);
    }

    /// For a Fleet that no longer wants a turn.
    pub fn leave(&mut self) {
        self.waiting = None;
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::mpsc::unbounded_channel;

    use super::*;

    #[tokio::test]
    async fn turns_come_in_order_and_one_that_hangs_holds_up_the_next_only_for_a_while() {
        let (turns, (sender, mut called)) = (Turns::new(1, Duration::from_millis(50)), unbounded_channel());
        let mut places = [0, 1, 2, 3].map(|number| {
            let sender = sender.clone();
            Ticket::new(Arc::new(move || sender.send(number).unwrap()))
        });
        assert_eq!(places.each_mut().map(|place| place.take_turn(&turns)), [false; 4]);
        places.iter_mut().for_each(Ticket::end_turn);
        assert_eq!(called.recv().await, Some(0));
        assert_eq!(places.each_mut().map(|place| place.take_turn(&turns)), [true, false, false, false]);
        places[1].leave();
        places[0].end_turn();
        assert_eq!([called.recv().await, called.recv().await], [Some(2), Some(3)]);
        assert_eq!(places.map(|place| place.is_waiting()), [false, false, true, true]);
    }
}
