# Bash completion for ldpcfs. The commands and options come from the program's own help.

# _ldpcfs_offer WORDS TYPED
_ldpcfs_offer() {
  mapfile -t COMPREPLY < <(compgen -W "$1" -- "$2" || true)
}

_ldpcfs_subcommands() {
  sed -n '/^Commands:/,/^$/s/^  \([a-z]\+\).*/\1/p' <<<"$1"
}

_ldpcfs_options() {
  sed -n '/^Options:/,/^$/s/^  \(-[^ ]*\).*/\1/p' <<<"$1" | tr , '\n'
}

# _ldpcfs_placeholder HELP OPTION: what the help calls the option's value, as SIZE.
_ldpcfs_placeholder() {
  local names placeholder
  while read -r names placeholder; do
    if [[ ,$names, == *,"$2",* ]]; then
      echo "$placeholder"
    fi
  done < <(sed -n 's/^  \(-[^ ]* [A-Z]\+\).*/\1/p' <<<"$1")
}

# _ldpcfs_mount_option HELP TYPED: completes the last of a list.
_ldpcfs_mount_option() {
  local last=${2##*,} names
  names=$(sed -n '/^Options for -o/,/^$/{s/^  \([a-z_, ]*[a-z]=\?\)[A-Za-z]*  .*/\1/p}' <<<"$1" |
    sed 's/  .*//; s/,//g')
  names=${names:-search= wait= media=}
  mapfile -t COMPREPLY < <(compgen -P "${2%"$last"}" -W "$names" -- "$last")
  compopt -o nospace 2>/dev/null
}

_ldpcfs() {
  local program=${1/#\~\//$HOME/} typed=$2 previous=$3 help word command=()
  local families='ldpc rs local ensemble pmds small flat bpxor mirror'
  COMPREPLY=()

  help=$("$program" --help 2>/dev/null)
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    grep -qxF -- "$word" <<<"$(_ldpcfs_subcommands "$help")" || break
    command+=("$word")
    help=$("$program" "${command[@]}" --help 2>/dev/null)
  done

  case $(_ldpcfs_placeholder "$help" "$previous") in
    SPEC) _ldpcfs_offer "$families" "$typed" ;;
    OPTIONS) _ldpcfs_mount_option "$help" "$typed" ;;
    '')
      if [[ $typed == -* ]]; then
        _ldpcfs_offer "$(_ldpcfs_options "$help")" "$typed"
      elif [[ $help == *$'\nPositionals:\n  SPEC'* ]]; then
        _ldpcfs_offer "$families" "$typed"
      else
        _ldpcfs_offer "$(_ldpcfs_subcommands "$help")" "$typed"
      fi
      ;;
  esac
  return 0
}

# With nothing to offer, the shell completes a path.
complete -o default -F _ldpcfs ldpcfs
