from sac_mj.cli.main import main

main()
