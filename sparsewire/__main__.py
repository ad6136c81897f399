from sparsewire.cli import main

main()
