package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
)

// rootCommand returns the tree of all commands.
func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "tokenmint",
		Short: "An OAuth 2 server whose tokens are verified offline",
		Long: `Tokenmint is an OAuth 2 and OpenID Connect server whose tokens are verified offline.

Commands that work on the data folder all read the same settings. A flag wins over
the variable TOKENMINT_<NAME>, and that over config.yaml in the folder.
"tokenmint serve --help" lists the settings. The commands gate, login and verify
take only their own flags.`,
		Example:       "  tokenmint serve --demo",
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		serveCommand(),
		appsCommand(),
		usersCommand(),
		keysCommand(),
		grantsCommand(),
		revokeCommand(),
		standalone(loginCommand()),
		standalone(verifyCommand()),
		standalone(gateCommand()),
		backupCommand(),
		restoreCommand(),
		doctorCommand(),
		versionCommand(),
	)
	addSettingFlags(root)
	root.SetVersionTemplate("tokenmint {{.Version}}\n")
	root.SetFlagErrorFunc(usageError)
	explainArguments(root)
	return root
}

// noSettings is the annotation of a standalone command.
const noSettings = "no-settings"

// standalone annotates a command that needs no data folder and reads no settings, so that its help lists none.
func standalone(cmd *cobra.Command) *cobra.Command {
	cmd.Annotations = map[string]string{noSettings: "true"}
	return cmd
}

// refuseSettings fails if a standalone command was given one of the server's settings as a flag, which it would silently ignore.
// It lets --dir pass.
func refuseSettings(cmd *cobra.Command) error {
	for name := range settingFlags(cmd) {
		if name != "dir" {
			return usageError(cmd, fmt.Errorf("--%s is a setting of the server, which %s does not use; leave it out", name, cmd.Name()))
		}
	}
	return nil
}

// addSettingFlags gives every command a flag for each setting that may have one.
func addSettingFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	for _, s := range settings.All {
		if s.NoFlag {
			continue
		}
		flags.Var(&settingFlag{kind: s.Kind, text: s.Default}, s.Flag(), s.Help)
		if s.Kind == settings.KindSwitch {
			flags.Lookup(s.Flag()).NoOptDefVal = "true"
		}
	}
	help := root.HelpFunc()
	root.SetHelpFunc(func(cmd *cobra.Command, args []string) {
		for _, s := range settings.All {
			if f := flags.Lookup(s.Flag()); f != nil {
				f.Hidden = !helpListsSetting(cmd, s.Name)
			}
		}
		help(cmd, args)
	})
}

// helpListsSetting reports whether a command's help lists a setting.
// Only the help of serve lists them all, since elsewhere they would bury the command's own flags.
func helpListsSetting(cmd *cobra.Command, setting string) bool {
	if cmd.Annotations[noSettings] != "" {
		return false
	}
	if setting == "registry" && (cmd.Name() == "backup" || cmd.Name() == "restore") {
		return true
	}
	return cmd.Name() == "serve" || setting == "dir" || setting == "redis"
}

// settingFlag is the flag of a setting. It only holds the text, and leaves checking it to package settings,
// because an error from the flag parser would quote the value, which may be a secret.
type settingFlag struct{ kind, text string }

func (f *settingFlag) Type() string   { return f.kind }
func (f *settingFlag) String() string { return f.text }

// Set stores the text. The flag of a list may repeat, and then adds to it.
func (f *settingFlag) Set(text string) error {
	if f.kind == "LIST" && f.text != "" {
		text = f.text + "," + text
	}
	f.text = text
	return nil
}

// explainArguments makes every command below parent print its usage when its arguments are wrong.
// It also makes a mistyped subcommand fail, where cobra would print the help and succeed.
func explainArguments(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		explainArguments(cmd)
		if !cmd.Runnable() {
			cmd.Args = cobra.NoArgs
			cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		}
		if check := cmd.Args; check != nil {
			cmd.Args = func(cmd *cobra.Command, args []string) error { return usageError(cmd, check(cmd, args)) }
		}
	}
}

// usageError adds the command's usage line to err. It returns nil if err is nil.
func usageError(cmd *cobra.Command, err error) error {
	if err == nil {
		return nil
	}
	usage := strings.TrimSuffix(cmd.UseLine(), " [flags]")
	if cmd.HasSubCommands() {
		usage += " COMMAND"
	}
	return fmt.Errorf("%w\nUsage: %s (see `%s --help`)", err, usage, cmd.CommandPath())
}
