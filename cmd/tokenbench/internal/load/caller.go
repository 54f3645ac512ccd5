package load

import "fmt"

// Caller calls an API with one bearer token, on one connection. It is for one goroutine.
type Caller struct {
	conn    conn
	headers string
}

// NewCaller returns a caller of the API at a loopback address. If the token is empty, it sends none.
func NewCaller(address, token string) (*Caller, error) {
	address, err := loopback(address)
	if err != nil {
		return nil, err
	}
	c := &Caller{conn: conn{address: address, host: address}, headers: "User-Agent: tokenbench\r\nAccept: application/json\r\n"}
	if token != "" {
		c.headers += "Authorization: Bearer " + token + "\r\n"
	}
	return c, nil
}

// Expect sends a GET request, and checks the response's status. It checks the body too, unless body is empty.
func (c *Caller) Expect(path string, status int, body string) error {
	r, err := c.conn.do(path, c.headers, "")
	switch {
	case err != nil:
		return err
	case r.status != status:
		return fmt.Errorf("%s: the status is %d, and should be %d", path, r.status, status)
	case body != "" && string(r.body) != body:
		return fmt.Errorf("%s: the body is %.300q, which is not the API's", path, r.body)
	}
	return nil
}

// Close drops the connection.
func (c *Caller) Close() { c.conn.close() }
