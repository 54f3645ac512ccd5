// Under load, a thread of Go's runtime wakes thousands of times a second to see whether
// another is stuck in C or in the kernel. It mistakes a signature for such a call, and
// moves the waiting work to a new thread. Letting Linux end a timed sleep up to a
// millisecond late spares most of both. In return, the runtime may take a sleep or two
// longer to put an idle or blocked processor to use. Input still wakes a thread at once.
//
// Threads inherit this slack from their creator, so it must be set before Go starts any.
#include <string.h>
#include <sys/prctl.h>

#ifdef __GLIBC__ // musl passes a constructor no arguments

enum { DEFAULT_SLACK_NS = 50000, OUR_SLACK_NS = 1000000 };

__attribute__((constructor)) static void widen_timer_slack(int argc, char **argv) {
	if (prctl(PR_GET_TIMERSLACK, 0UL, 0UL, 0UL, 0UL) != DEFAULT_SLACK_NS) {
		return; // the operator has chosen one
	}
	// Only the two servers gain, and a browser that login starts would inherit it.
	// Flags may stand before the command.
	for (int i = 1; i < argc && strcmp(argv[i], "login") != 0; i++) {
		if (strcmp(argv[i], "serve") == 0 || strcmp(argv[i], "gate") == 0) {
			prctl(PR_SET_TIMERSLACK, (unsigned long)OUR_SLACK_NS, 0UL, 0UL, 0UL); // a refusal costs only speed
		}
	}
}

#endif
