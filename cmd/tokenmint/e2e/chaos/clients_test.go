//go:build chaos

package chaos

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

const (
	workers    = 8
	grantsEach = 30
	maxSteps   = 5000
)

// grant is one client's knowledge of one grant.
type grant struct {
	app     apitest.App // at the replica that it sticks to, as a retry must
	next    string      // the code or refresh token to spend
	spent   string      // the last one that got a 200
	access  string
	revoked bool // and acknowledged
	doubt   bool // the client itself may have ended it, or lost a reply with its replica
}

// ledger counts every reply of a scenario.
type ledger struct {
	mu       sync.Mutex
	statuses map[int]int
	honoured map[string]int

	revocations, lost, signedOut int
}

func (l *ledger) note(r *apitest.Reply, spent string) *apitest.Reply {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.statuses[r.Status]++; r.Status == 200 && spent != "" {
		l.honoured[spent]++
	}
	return r
}

func (l *ledger) spend(app apitest.App, token string) *apitest.Reply {
	if token[:4] == "tmc_" {
		return l.note(app.Exchange(token), token)
	}
	return l.note(app.Refresh(token), token)
}

func (l *ledger) twice() (n int) {
	for _, count := range l.honoured {
		if count > 1 {
			n++
		}
	}
	return n
}

func (l *ledger) String() string {
	return fmt.Sprintf("%d spent, %d honoured twice; %d revocations acknowledged, %d lost; %d signed out; replies by status %v",
		len(l.honoured), l.twice(), l.revocations, l.lost, l.signedOut, l.statuses)
}

func (g *grant) took(r *apitest.Reply, spent string) {
	switch r.Status {
	case 200:
		g.spent, g.next, g.access = spent, r.Field("refresh_token"), r.Field("access_token")
	case 0:
		g.doubt = true
	}
}

// step mostly refreshes. Now and then it revokes, or sends one token to both replicas.
func (s *scenario) step(g *grant, random *rand.Rand) {
	switch n, token := random.IntN(100), g.next; {
	case g.revoked || g.doubt:
	case n < 3 && g.access != "":
		g.revoked, g.doubt = s.note(g.app.Post("/revoke", "token", token), "").Status == 200, true
	case n < 4:
		other := make(chan *apitest.Reply)
		go func() { other <- s.spend(s.apps[0], token) }()
		g.took(s.spend(s.apps[1], token), token)
		g.took(<-other, token)
		g.doubt = true
	default:
		g.took(s.spend(g.app, token), token)
	}
}

// round makes grants, works on them while fault runs, and then audits them.
func (s *scenario) round(t *testing.T, fault func()) {
	grants := make([]*grant, workers*grantsEach)
	for i := range grants {
		grants[i] = &grant{app: s.apps[i%2], next: s.apps[i%2].Code(t, s.alice)}
	}
	var wg sync.WaitGroup
	var stop atomic.Bool
	for w := range workers {
		s.seed++
		random := rand.New(rand.NewPCG(s.seed, 0))
		wg.Go(func() {
			for i := 0; i < maxSteps && !stop.Load(); i++ {
				s.step(grants[w*grantsEach+random.IntN(grantsEach)], random)
				time.Sleep(5 * time.Millisecond)
			}
		})
	}
	time.Sleep(300 * time.Millisecond)
	fault()
	stop.Store(true)
	wg.Wait()

	for i, g := range grants {
		settled := func(call func() *apitest.Reply) (r *apitest.Reply) {
			testbed.Eventually(t, "the service is back", func() bool { r = call(); return r.Status != 503 && r.Status != 0 })
			return r
		}
		switch {
		case g.revoked:
			s.revocations++
			active := settled(func() *apitest.Reply { return g.app.Post("/introspect", "token", g.access) }).Field("active")
			if settled(func() *apitest.Reply { return s.spend(g.app, g.next) }).Status == 200 || active != "false" {
				s.lost++
			}
		case i%4 < 2 && !g.doubt:
			if settled(func() *apitest.Reply { return s.spend(g.app, g.next) }).Status != 200 {
				s.signedOut++
			}
		case g.spent != "":
			settled(func() *apitest.Reply { return s.spend(g.app, g.spent) }) // as a thief would
		}
	}
}
