package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

const (
	day = 24 * time.Hour

	// The doctor warns beyond these limits.
	minKeyLead         = 2 * time.Hour
	minCertificateLife = 7 * day
	maxSigningAge      = 100 * day
)

// verdict starts a line of the report. All have the same width, so that the topics line up.
type verdict string

const (
	verdictOK   verdict = "ok  "
	verdictWarn verdict = "warn"
	verdictFail verdict = "FAIL"
)

func doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Check the settings, folder, keys, store, registry and clock",
		Long: `Says what to fix. Give it the settings that the server has. It fails if the
server could not start or would be unsafe; warnings alone do not fail it.`,
		Example: "  tokenmint doctor --redis redis://127.0.0.1:6379",
		Args:    cobra.NoArgs,
		RunE: inEnv(func(e *env, cmd *cobra.Command, _ []string) error {
			d := &doctor{env: e, cmd: cmd}
			d.check("settings", d.checkSettings)
			d.check("folder", d.checkFolder)
			if d.config != nil {
				d.checkInstallation()
			}
			if e.settings.UpstreamIssuer != "" {
				d.check("upstream", d.checkUpstream)
			}
			if d.failures > 0 {
				return fmt.Errorf("problems to fix: %d", d.failures)
			}
			return nil
		}),
	}
}

// checkInstallation runs the checks that need a folder which has loaded.
func (d *doctor) checkInstallation() {
	d.check("keys", d.checkKeys)
	d.check("rsa_signer", d.checkSigner)
	d.check("servers", d.checkServers)
	d.check("store", d.checkStore)
	d.check("registry", d.checkRegistry)
	if storerecord.HasUnusedStore(d.settings, d.dir) || storerecord.HasUnusedRegistry(d.settings, d.dir) {
		d.check("old data", d.checkUnmoved)
	}
	d.check("claims", d.checkClaims)
	d.check("clock", d.checkClock)
}

// doctor runs checks one after another, and prints what each finds. Later checks use what earlier ones have loaded.
type doctor struct {
	*env
	cmd *cobra.Command

	topic    string // the name of the check that is running
	findings int    // the lines that this check has printed
	failures int    // the failures of all checks so far

	config *issuer.Config  // set by checkFolder, if the folder loads
	apps   []*admin.App    // set by checkRegistry, if there is a database of managed apps; it has the file's apps too
	skews  []time.Duration // set by checkRedis: how far each primary's clock is ahead of this machine's
}

// check runs one check, and prints "ok" if that has nothing to say.
func (d *doctor) check(topic string, run func()) {
	d.topic = topic
	d.findings = 0
	run()
	if d.findings == 0 {
		fmt.Fprintf(d.cmd.OutOrStdout(), "%s  %s\n", verdictOK, topic)
	}
}

// report prints a finding of the current check, and indents any further lines of it.
func (d *doctor) report(v verdict, format string, args ...any) {
	d.findings++
	text := strings.ReplaceAll(fmt.Sprintf(format, args...), "\n", "\n      ")
	fmt.Fprintf(d.cmd.OutOrStdout(), "%s  %s: %s\n", v, d.topic, text)
}

// warn reports something that deserves attention, but does not fail the command.
func (d *doctor) warn(format string, args ...any) {
	d.report(verdictWarn, format, args...)
}

// fail reports something that would stop the server or make it unsafe.
func (d *doctor) fail(format string, args ...any) {
	d.failures++
	d.report(verdictFail, format, args...)
}

// failOn reports err as a failure unless it is nil, and returns whether it did.
func (d *doctor) failOn(err error) bool {
	if err != nil {
		d.fail("%v", err)
	}
	return err != nil
}
