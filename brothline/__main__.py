from brothline.cli import main

main()
