package pgtest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// process is a server that runs in the background.
type process struct {
	cmd    *exec.Cmd // nil while it is stopped
	exited chan struct{}
}

// start runs cmd, and waits until its log has the text ready. A response on the port could come from another process.
func (p *process) start(cmd *exec.Cmd, ready string) error {
	name := filepath.Base(cmd.Path)
	log, err := os.CreateTemp(cmd.Dir, name)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	p.cmd = cmd
	p.exited = exited
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()

	deadline := time.After(time.Minute)
	for {
		text, _ := os.ReadFile(log.Name())
		if strings.Contains(string(text), ready) {
			return nil
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-exited:
			text, _ = os.ReadFile(log.Name())
			return fmt.Errorf("%s exited:\n%s", name, text)
		case <-deadline:
			p.stop(os.Kill) // The next round reports the log.
		}
	}
}

// stop sends a signal, and waits for the process to end.
func (p *process) stop(signal os.Signal) {
	if p.cmd != nil {
		_ = p.cmd.Process.Signal(signal)
		<-p.exited
		p.cmd = nil
	}
}
