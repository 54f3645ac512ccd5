package load

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"time"
)

const (
	requestTimeout = 30 * time.Second
	maxBody        = 1 << 20

	// A connection that has been idle for maxIdle is replaced, before any common server would close it.
	// A request that met a closed connection could not be repeated, since it may spend a token.
	maxIdle = 2 * time.Second
)

// conn is one HTTP/1.1 connection. It stands in for http.Client, whose
// goroutines and channels would take the CPU that the server needs.
type conn struct {
	address, host string
	socket        net.Conn
	in            *bufio.Reader
	out, body     bytes.Buffer
	lastUsed      time.Time
}

// do sends a GET, or a POST if there is a form. Headers are whole lines. The
// body that it returns is valid until the next call.
func (c *conn) do(path, headers, form string) (*reply, error) {
	now := time.Now()
	if c.socket == nil || now.Sub(c.lastUsed) > maxIdle {
		c.close()
		socket, err := net.DialTimeout("tcp", c.address, requestTimeout)
		if err != nil {
			return nil, err
		}
		c.socket = socket
		c.in = bufio.NewReader(socket)
	}
	c.lastUsed = now
	_ = c.socket.SetDeadline(now.Add(requestTimeout)) // If the socket is closed, the write reports it.

	c.out.Reset()
	if form == "" {
		c.write("GET ", path, " HTTP/1.1\r\nHost: ", c.host, "\r\n", headers, "\r\n")
	} else {
		c.write("POST ", path, " HTTP/1.1\r\nHost: ", c.host, "\r\n", headers,
			"Content-Type: application/x-www-form-urlencoded\r\nContent-Length: ", strconv.Itoa(len(form)), "\r\n\r\n", form)
	}
	r, err := c.exchange()
	if err != nil {
		c.close()
	}
	return r, err
}

func (c *conn) write(parts ...string) {
	for _, part := range parts {
		c.out.WriteString(part)
	}
}

// exchange sends the buffered request and reads the response.
func (c *conn) exchange() (*reply, error) {
	if _, err := c.socket.Write(c.out.Bytes()); err != nil {
		return nil, err
	}
	resp, err := http.ReadResponse(c.in, nil)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	c.body.Reset()
	if _, err := c.body.ReadFrom(io.LimitReader(resp.Body, maxBody)); err != nil {
		return nil, err
	}
	if resp.Close {
		c.close()
	}
	return &reply{status: resp.StatusCode, header: resp.Header, body: c.body.Bytes()}, nil
}

func (c *conn) close() {
	if c.socket != nil {
		c.socket.Close()
		c.socket = nil
	}
}

type reply struct {
	status int
	header http.Header
	body   []byte
}

// statusError describes an unexpected status. It quotes the body only of a failure, which holds no token.
func (r *reply) statusError(what string) error {
	if r.status < http.StatusBadRequest {
		return fmt.Errorf("%s: unexpected reply with status %d", what, r.status)
	}
	return fmt.Errorf("%s: status %d: %.300q", what, r.status, r.body)
}
