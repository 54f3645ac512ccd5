package redistest

import (
	"bytes"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// Proxy forwards TCP connections, and can lose or delay what they carry. Its
// methods may be called from any goroutine.
//
// A fault strikes the next request that contains a given text. Every call about
// a grant, and no other, contains "}" followed by the grant's id in base64url;
// every script call contains "eval". Run a script once before aiming at it, or
// the fault will strike the try that Redis refuses with NOSCRIPT.
type Proxy struct {
	Addr string // host:port

	mu     sync.Mutex
	target string
	cut    bool
	conns  map[net.Conn]bool
	faults []*Fault
}

// Fault is something that a Proxy will do once.
type Fault struct {
	// Struck is closed when the request is held, or its reply has been dropped.
	Struck chan struct{}

	match    []byte        // the text that the request must contain
	hold     bool          // hold the request, instead of dropping its reply
	stayCut  bool          // cut the proxy when the reply comes
	release  func()        // closes released, once
	released chan struct{} // closed when a held request may go on
	replied  chan struct{} // closed when the server has replied to the request
}

// NewProxy listens on a free loopback port, and forwards to the server at target.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	p := &Proxy{Addr: l.Addr().String(), target: target, conns: map[net.Conn]bool{}}
	t.Cleanup(func() {
		_ = l.Close()
		p.Cut()
	})
	go func() {
		for {
			client, err := l.Accept()
			if err != nil {
				return
			}
			go p.serve(client)
		}
	}()
	return p
}

// URL is the proxy's redis:// URL.
func (p *Proxy) URL() string { return "redis://" + p.Addr }

// Cut closes every connection, and closes new ones at once until Mend.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = true
	for c := range p.conns {
		_ = c.Close()
	}
}

// Mend undoes Cut.
func (p *Proxy) Mend() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = false
}

// Redirect sends new connections to another server, as a changed DNS name would.
func (p *Proxy) Redirect(target string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.target = target
}

// DropReply lets the request run, and closes the connection in place of the reply.
func (p *Proxy) DropReply(match string) *Fault { return p.add(&Fault{match: []byte(match)}) }

// DropReplyAndCut is DropReply followed at once by Cut, so that retries fail too.
func (p *Proxy) DropReplyAndCut(match string) *Fault {
	return p.add(&Fault{match: []byte(match), stayCut: true})
}

// Hold keeps the request from the server until [Fault.Release], even if the
// client hangs up meanwhile.
func (p *Proxy) Hold(match string) *Fault { return p.add(&Fault{match: []byte(match), hold: true}) }

// Release sends a held request on, and reports whether the server replied to it.
func (f *Fault) Release() bool {
	f.release()
	select {
	case <-f.replied:
		return true
	case <-time.After(waitLimit):
		return false
	}
}

// add arms a fault.
func (p *Proxy) add(f *Fault) *Fault {
	f.Struck = make(chan struct{})
	f.released = make(chan struct{})
	f.replied = make(chan struct{})
	f.release = sync.OnceFunc(func() { close(f.released) })
	p.mu.Lock()
	defer p.mu.Unlock()
	p.faults = append(p.faults, f)
	return f
}

// take removes and returns the first fault that is aimed at a request.
func (p *Proxy) take(request []byte) *Fault {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, f := range p.faults {
		if bytes.Contains(request, f.match) {
			p.faults = append(p.faults[:i], p.faults[i+1:]...)
			return f
		}
	}
	return nil
}

// serve connects a client to the server, and forwards in both directions until either hangs up.
func (p *Proxy) serve(client net.Conn) {
	defer client.Close()
	p.mu.Lock()
	target := p.target
	cut := p.cut
	p.conns[client] = true
	p.mu.Unlock()
	defer func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.conns, client)
	}()
	if cut {
		return
	}
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer server.Close()

	var awaited atomic.Pointer[Fault] // the fault whose request the next reply belongs to
	go func() {
		defer client.Close()
		forward(client, server, func([]byte) bool { return p.passReply(awaited.Swap(nil)) })
	}()
	forward(server, client, func(request []byte) bool {
		if f := p.take(request); f != nil {
			if f.hold {
				close(f.Struck)
				<-f.released
			}
			awaited.Store(f)
		}
		return true
	})
	// A held request must get its reply even if the client has hung up.
	if f := awaited.Load(); f != nil {
		select {
		case <-f.replied:
		case <-time.After(waitLimit):
		}
	}
}

// passReply applies a fault, which may be nil, to a reply. It reports whether the client is to get the reply.
func (p *Proxy) passReply(f *Fault) bool {
	if f == nil {
		return true
	}
	if f.stayCut {
		p.Cut()
	}
	if !f.hold {
		close(f.Struck)
	}
	close(f.replied)
	return f.hold
}

// forward copies from one connection to another, until either fails or pass returns false for what was read.
func forward(to, from net.Conn, pass func([]byte) bool) {
	buf := make([]byte, 64<<10)
	for {
		n, err := from.Read(buf)
		if err != nil || !pass(buf[:n]) {
			return
		}
		if _, err := to.Write(buf[:n]); err != nil {
			return
		}
	}
}
