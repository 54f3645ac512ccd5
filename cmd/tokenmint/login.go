package main

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/login"
)

// loginFlags holds the flags of login.
type loginFlags struct {
	config      login.Config
	caFile      string
	secretStdin bool
	noBrowser   bool
}

func loginCommand() *cobra.Command {
	var flags loginFlags
	cmd := &cobra.Command{
		Use:   "login --issuer URL --app ID",
		Short: "Sign in as a user of an app, and print the tokens",
		Long: `Runs the code flow in your browser and prints the tokens as JSON, so that you can
try an installation with curl. It stores nothing and needs no data folder.

The app needs the redirect URI ` + login.RedirectURI + `, which stands for any
port. With --device you approve on another machine, and the app needs the grant
device_code in its place.`,
		Example: `  tokenmint apps add Terminal --id terminal --public --scope read --redirect-uri ` + login.RedirectURI + `
  tokenmint login --issuer http://127.0.0.1:8080 --app terminal > tokens.json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return runLogin(cmd, flags)
		},
	}
	c := &flags.config
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&c.Issuer, "issuer", "", "the issuer's `URL`")
	f.StringVar(&c.App, "app", "", "the app's `ID`")
	f.StringSliceVar(&c.Scopes, "scope", nil, "a `SCOPE` to ask for; may repeat (default all of the app's)")
	f.StringVar(&c.Audience, "audience", "", "the `URI` of the one API to get a token for (default all of the app's)")
	f.BoolVar(&c.Device, "device", false, "use the device flow, as on a machine without a browser")
	f.BoolVar(&flags.secretStdin, "secret-stdin", false, "read a confidential app's secret from standard input")
	f.StringVar(&c.RedirectURI, "redirect-uri", login.RedirectURI, "the app's loopback redirect `URI`; without a port, a free one is taken")
	f.BoolVar(&flags.noBrowser, "no-browser", false, "only print the address to open")
	f.StringVar(&flags.caFile, "ca", "", caHelp)
	return cmd
}

// runLogin checks the flags, signs in and prints the tokens.
func runLogin(cmd *cobra.Command, flags loginFlags) error {
	c := flags.config
	switch {
	case c.Issuer == "" || c.App == "":
		return usageError(cmd, errors.New("give both --issuer and --app"))
	case c.Device && cmd.Flags().Changed("redirect-uri"):
		return usageError(cmd, errors.New("the device flow has no redirect; leave out --device or --redirect-uri"))
	}
	err := refuseSettings(cmd)
	if err != nil {
		return err
	}
	c.Client, err = issuerClient(flags.caFile)
	if err != nil {
		return err
	}
	if flags.secretStdin {
		secret, err := readInput(cmd, "-", smallInputMiB)
		if err != nil {
			return err
		}
		c.Secret = strings.Trim(string(secret), "\ufeff\r\n")
		if c.Secret == "" {
			return errors.New("standard input holds no secret")
		}
	}
	c.Show = func(url, userCode string) {
		if userCode != "" {
			cmd.PrintErrf("Open this address on any device, and enter the code %s:\n  %s\n", userCode, url)
			return
		}
		cmd.PrintErrf("Open this address in a browser on this machine:\n  %s\n", url)
		if !flags.noBrowser && term.IsTerminal(int(os.Stderr.Fd())) {
			go openBrowser(url)
		}
	}
	tokens, err := login.Run(cmd.Context(), c)
	if err != nil {
		return err
	}
	return printJSON(cmd, tokens)
}

// openBrowser tries to open url in a browser. A failure does no harm, since the address has been printed.
func openBrowser(url string) {
	command := []string{"xdg-open"}
	switch {
	case runtime.GOOS == "darwin":
		command = []string{"open"}
	case runtime.GOOS == "windows":
		command = []string{"rundll32", "url.dll,FileProtocolHandler"}
	case os.Getenv("DISPLAY")+os.Getenv("WAYLAND_DISPLAY") == "":
		return // With no display, a text browser would take the terminal over.
	}
	_ = exec.Command(command[0], append(command[1:], url)...).Run()
}
