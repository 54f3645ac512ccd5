package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// process is a program in the background, with its output in a file.
type process struct {
	cmd     *exec.Cmd
	log     string
	exited  chan struct{}
	readyIn time.Duration
}

// start runs cmd with its output in the file log, and returns once ready reports true.
func start(ctx context.Context, cmd *exec.Cmd, log string, ready func() bool) (*process, error) {
	file, err := os.Create(log)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	cmd.Stdout = file
	cmd.Stderr = file
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("%w; `make bench` builds and installs what is needed", err)
	}
	p := &process{cmd: cmd, log: log, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // The log says what went wrong.
		close(p.exited)
	}()
	if !p.waitUntil(ctx, ready) {
		p.stop()
		output := p.output()
		return nil, fmt.Errorf("%s did not become ready:\n%s", cmd.Path, output[max(0, len(output)-2000):])
	}
	p.readyIn = time.Since(began)
	return p, nil
}

// waitUntil polls ready. It gives up when the process exits, when ctx ends, or after a minute.
func (p *process) waitUntil(ctx context.Context, ready func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for !ready() {
		select {
		case <-time.After(2 * time.Millisecond):
		case <-p.exited:
			return false
		case <-ctx.Done():
			return false
		}
	}
	return true
}

func (p *process) pid() int { return p.cmd.Process.Pid }

func (p *process) output() string {
	data, _ := os.ReadFile(p.log)
	return string(data)
}

// stop asks the process to end, and kills it if it has not after five seconds. A nil process never started.
func (p *process) stop() {
	if p == nil {
		return
	}
	_ = p.cmd.Process.Signal(syscall.SIGTERM)
	select {
	case <-p.exited:
	case <-time.After(5 * time.Second):
		_ = p.cmd.Process.Kill()
		<-p.exited
	}
}

// freeAddress returns a loopback address on which nothing listens.
func freeAddress() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer l.Close()
	return l.Addr().String(), nil
}

// cpuTime returns the user and system time of all of a process's threads, or 0 if pid is 0.
func cpuTime(pid int) (time.Duration, error) {
	if pid == 0 {
		return 0, nil
	}
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, err
	}
	// The times are fields 14 and 15 of proc_pid_stat(5). Field 2 is a name that may have spaces, so counting starts after it.
	const tick = 10 * time.Millisecond
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	var user, system int64
	_, err = fmt.Sscan(fields[11]+" "+fields[12], &user, &system)
	return time.Duration(user+system) * tick, err
}

// These fields of proc_pid_status(5) give a process's resident memory.
const (
	residentNow  = "VmRSS"
	residentPeak = "VmHWM"
)

// megabytes returns one of those fields.
func (p *process) megabytes(field string) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.pid()))
	if err != nil {
		return 0, err
	}
	kib, err := strconv.ParseFloat(strings.TrimSuffix(valueOf(string(status), field), " kB"), 64)
	return kib * 1024 / 1e6, err
}

func cpuModel() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	return valueOf(string(info), "model name")
}

// valueOf finds "name: value" among lines, as /proc and Redis's INFO write them.
func valueOf(lines, name string) string {
	for line := range strings.Lines(lines) {
		key, value, _ := strings.Cut(line, ":")
		if strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
