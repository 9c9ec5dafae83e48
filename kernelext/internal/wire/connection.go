package wire

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"strconv"
)

// A Connection is the file by which Jupyter tells a kernel where to listen.
type Connection struct {
	Transport string `json:"transport"`
	IP        string `json:"ip"`
	Shell     int    `json:"shell_port"`
	Control   int    `json:"control_port"`
	Stdin     int    `json:"stdin_port"`
	IOPub     int    `json:"iopub_port"`
	Heartbeat int    `json:"hb_port"`
	Key       string `json:"key"`
	Scheme    string `json:"signature_scheme"`
}

// ReadConnection reads and checks a connection file.
func ReadConnection(path string) (*Connection, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var c Connection
	switch err := json.Unmarshal(data, &c); {
	case err != nil:
		return nil, fmt.Errorf("%s is not a Jupyter connection file: %w", path, err)
	case c.Transport != "tcp" && c.Transport != "ipc":
		return nil, fmt.Errorf("%s: the transport is %q, but must be tcp or ipc", path, c.Transport)
	case c.Key != "" && c.Scheme != "hmac-sha256":
		return nil, fmt.Errorf("%s: the signature scheme is %q, but must be hmac-sha256", path, c.Scheme)
	}
	return &c, nil
}

// Write saves the connection where only its owner can read the key.
func (c *Connection) Write(path string) error { return os.WriteFile(path, marshal(c), 0o600) }

// Address returns the ZeroMQ endpoint of one of the connection's ports.
func (c *Connection) Address(port int) string {
	if c.Transport == "ipc" {
		return fmt.Sprintf("ipc://%s-%d", c.IP, port)
	}
	return "tcp://" + net.JoinHostPort(c.IP, strconv.Itoa(port))
}
