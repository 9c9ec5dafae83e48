# Completion of kflow for bash. In ~/.bashrc: eval "$(kflow completion bash)"
_kflow() {
  local word words=("${COMP_WORDS[@]:1:COMP_CWORD}")
  COMPREPLY=()
  while IFS=$'\t' read -r word _; do
    COMPREPLY+=("$word")
  done < <(command kflow completion offer "${words[@]}" 2>/dev/null)
}
# With nothing on offer, the shell completes the name of a file.
complete -o default -F _kflow kflow
