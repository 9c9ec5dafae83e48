#compdef kflow
# Completion of kflow for zsh. In ~/.zshrc, after compinit: source <(kflow completion zsh)
_kflow() {
  local word meaning
  local -a offers
  command kflow completion offer "${(@Q)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null |
    while IFS=$'\t' read -r word meaning; do
      offers+=("${word//:/\\:}${meaning:+:$meaning}")
    done
  if (( $#offers )); then
    _describe kflow offers
  else
    compset -P '-*='
    _files
  fi
}
if [[ $funcstack[1] == _kflow ]]; then
  _kflow "$@" # The file was loaded from $fpath.
else
  compdef _kflow kflow
fi
