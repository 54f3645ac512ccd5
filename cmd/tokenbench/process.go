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

// start runs cmd, and returns once ready says so.
func start(ctx context.Context, cmd *exec.Cmd, log string, ready func() bool) (*process, error) {
	file, err := os.Create(log)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	cmd.Stdout, cmd.Stderr = file, file
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return nil, fmt.Errorf("%w; `make bench` builds and installs what is needed", err)
	}
	p := &process{cmd: cmd, log: log, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // what went wrong is in the log
		close(p.exited)
	}()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for !ready() {
		select {
		case <-time.After(2 * time.Millisecond):
			continue
		case <-p.exited:
		case <-ctx.Done():
			p.stop()
		}
		output := p.output()
		return nil, fmt.Errorf("%s did not become ready:\n%s", cmd.Path, output[max(0, len(output)-2000):])
	}
	p.readyIn = time.Since(began)
	return p, nil
}

func (p *process) pid() int { return p.cmd.Process.Pid }

func (p *process) output() string {
	data, _ := os.ReadFile(p.log)
	return string(data)
}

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

func freeAddress() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer l.Close()
	return l.Addr().String(), nil
}

// cpuTime is the user and system time of all of a process's threads. Pid 0 has none.
func cpuTime(pid int) (time.Duration, error) {
	if pid == 0 {
		return 0, nil
	}
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, err
	}
	// Fields 14 and 15 of proc_pid_stat(5), counted from the end of the name.
	const tick = 10 * time.Millisecond
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	var user, system int64
	_, err = fmt.Sscan(fields[11]+" "+fields[12], &user, &system)
	return time.Duration(user+system) * tick, err
}

// megabytes reads VmRSS, what is resident now, or VmHWM, the most that ever was.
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
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
