// While there is work, a thread of Go's runtime wakes every 20 microseconds to hand
// the work of any thread that is in C or in the kernel to another. That costs every
// request some wake-ups, and every signature a change of threads. Letting Linux end a
// timed sleep up to a millisecond late spares most of both. Input still wakes a thread
// that waits for it at once.
//
// Threads inherit this slack from their creator, so it must be set before Go starts any.
#include <sys/prctl.h>

enum { DEFAULT_SLACK_NS = 50000, OUR_SLACK_NS = 1000000 };

__attribute__((constructor)) static void widen_timer_slack(void) {
	if (prctl(PR_GET_TIMERSLACK, 0UL, 0UL, 0UL, 0UL) == DEFAULT_SLACK_NS) { // any other is the operator's choice
		prctl(PR_SET_TIMERSLACK, (unsigned long)OUR_SLACK_NS, 0UL, 0UL, 0UL); // a refusal costs only speed
	}
}
