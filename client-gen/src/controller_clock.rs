use std::time::Instant;

use tailcast_model::{Nanos, duration, nanos};

/// Two hosts' clocks are taken to differ in rate by at most one part in this many.
const DRIFT: Nanos = 10_000;

/// Estimates the controller's clock from the messages that reached here the quickest, so that an
/// order which was held up on its way is known to be late.
#[derive(Default)]
pub struct ControllerClock {
    /// The latest message's arrival, and the controller's clock at that instant.
    estimate: Option<(Instant, Nanos)>,
}

impl ControllerClock {
    /// Learns from a message, and returns the map from the controller's times to local ones.
    pub fn observe(
        &mut self,
        sent_at: Nanos,
        received: Instant,
    ) -> impl Fn(Nanos) -> Instant + use<> {
        let carried_forward = self.estimate.map(|(then, reading)| {
            let elapsed = nanos(received - then);
            reading + elapsed - elapsed / DRIFT
        });
        let reading = carried_forward.map_or(sent_at, |carried| carried.max(sent_at));
        self.estimate = Some((received, reading));
        move |time| {
            let ahead = received + duration(time - reading);
            ahead
                .checked_sub(duration(reading - time))
                .unwrap_or(received)
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tailcast_model::SECOND;

    use super::*;

    #[test]
    fn an_order_held_up_for_a_second_is_still_due_when_it_was() {
        let start = Instant::now();
        let mut clock = ControllerClock::default();
        assert_eq!(
            clock.observe(0, start)(2 * SECOND),
            start + Duration::from_secs(2)
        );
        let due = clock.observe(SECOND, start + Duration::from_secs(2))(SECOND);
        assert_eq!(due, start + Duration::from_micros(1_000_200));
    }

    #[test]
    fn a_quicker_message_corrects_a_slow_first_one() {
        let start = Instant::now();
        let mut clock = ControllerClock::default();
        let _ = clock.observe(0, start + Duration::from_millis(50));
        let received = start + Duration::from_secs(1);
        assert_eq!(clock.observe(SECOND, received)(SECOND), received);
    }
}
