# Completion of kflow for fish. Save it as ~/.config/fish/completions/kflow.fish
function __kflow_offer
    set -l before (commandline -opc)
    set -e before[1]
    set -l current (commandline -ct)
    # With nothing on offer this fails, and the shell completes the name of a file.
    command kflow completion offer $before "$current" 2>/dev/null | string match -r '.+'
end
complete -c kflow -n '__kflow_offer >/dev/null' -k -f -a '(__kflow_offer)'
